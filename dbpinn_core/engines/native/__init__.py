"""A CPU kernel for the MLP: fixed C for the layers, and C written for each program."""
