"""Installs and runs the local Neo4j. It never speaks Bolt: that is the store's job."""
