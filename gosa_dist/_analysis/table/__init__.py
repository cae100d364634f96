"""Runs made elsewhere: reading them, and inferring how they were drawn."""
