"""The web interface. It only reads."""
