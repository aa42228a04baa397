"""A swept spectrum analyzer."""
