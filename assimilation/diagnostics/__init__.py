"""What an analysis says about itself."""
