"""Plan the derivatives that travel through a network with its values."""
