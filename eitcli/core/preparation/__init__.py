"""The one path from raw values to `Data`, and the verdict on an image of those data."""
