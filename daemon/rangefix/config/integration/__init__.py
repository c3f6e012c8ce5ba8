"""What the Home Assistant integration has said of a site. It is kept in the state folder, and laid over the config."""
