"""Internal. The frozen results that users hold; their classes are exported by rankreg."""
