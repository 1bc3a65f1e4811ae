"""What the forgery and links stages know of the world: brands, services, and their imitations."""
