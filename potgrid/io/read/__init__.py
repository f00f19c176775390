"""From files of any layout to one lazy hindcast, and saved results back into memory."""
