"""What the models of one family share."""
