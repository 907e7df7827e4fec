"""What is wrong with a device: one model of its errors, fitted along with the body."""
