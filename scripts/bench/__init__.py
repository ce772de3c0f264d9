"""The benchmark: magdb and its peers on the same input, with their answers compared."""
