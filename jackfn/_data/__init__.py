"""The two edges: containers of rows going in, and nested values coming out."""
