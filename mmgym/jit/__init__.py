"""What compiled code is made of: decorators, 16-wide vectors and random numbers."""
