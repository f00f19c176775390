"""What potgrid raises and warns."""


class PotgridError(ValueError):
    """A request or a file that cannot be used. The message names the cause and the remedy."""


class PotgridWarning(UserWarning):
    """Data was dropped or changed on the way in, and the numbers depend on it."""
