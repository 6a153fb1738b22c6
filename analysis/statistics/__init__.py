"""Sum trials up into figures that can be published."""
