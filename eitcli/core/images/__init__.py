"""What an image shows: its objects, and its distance from the truth."""
