"""Draw what a user should look at."""
