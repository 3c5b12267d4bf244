"""Edge formats. `inputs.open_all` inspects files and gives a `Source` for each. Internal."""
