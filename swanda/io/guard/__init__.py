"""What keeps a command from harming files: knowing which it wrote and which it reads, and locks."""
