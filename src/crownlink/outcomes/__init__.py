"""What models explain. Each module here is one outcome: see docs/architecture.md."""
