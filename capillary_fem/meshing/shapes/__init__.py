"""The built-in containers, and the obstacles in them."""
