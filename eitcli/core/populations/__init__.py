"""Random bodies: objects of random shapes in random places, and smooth random fields."""
