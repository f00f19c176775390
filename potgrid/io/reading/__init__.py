"""From files of any layout to one lazy hindcast."""
