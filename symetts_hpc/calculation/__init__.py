"""What is to be calculated, and the interfaces of the methods that calculate it."""
