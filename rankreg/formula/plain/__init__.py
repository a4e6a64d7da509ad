"""An encoder to and from the plain data of JSON. Reading that data runs no code from it."""
