"""Internal. One file for each public function: check options, build the design, solve, wrap."""
