"""From a hindcast, or a list of events, to storm peaks and what they carry."""
