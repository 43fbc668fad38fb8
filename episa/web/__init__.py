"""The web interface. It only reads, unless it is made to edit."""
