"""One public function for each command, with the type of its result, in a file of the command's name."""
