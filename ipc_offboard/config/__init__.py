"""Config models and their YAML loading."""
