"""Analyses and matrices, a module per family. They take a MAG and return tables or scipy arrays."""
