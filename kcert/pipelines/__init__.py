"""The batch, replay and streaming jobs, called with typed settings. Internal."""
