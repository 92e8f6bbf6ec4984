"""The demographic linkage model, which docs/linkage.md writes out."""
