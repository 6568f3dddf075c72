"""The expression language: random quantities as a graph of elementwise operations."""
