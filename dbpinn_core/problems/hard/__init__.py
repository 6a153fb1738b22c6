"""Problems on which the best PINN codes spend hours of a GPU."""
