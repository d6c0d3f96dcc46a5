"""Today's rules against better ones on a plant's own history: the report and its proposals."""
