"""Arrays, blockage, the link and the skeleton database."""
