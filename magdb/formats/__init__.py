"""File formats, a module each, over one shared reader of containers, text and tables."""
