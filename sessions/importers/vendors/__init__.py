"""The layouts that analyzers and programs write."""
