"""What has no science in it."""
