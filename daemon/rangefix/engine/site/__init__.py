"""What the site knows of places: zones and geodesy."""
