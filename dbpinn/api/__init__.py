"""One public function for each command, with the type of its result."""
