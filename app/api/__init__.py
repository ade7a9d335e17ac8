"""The HTTP routes that programs call."""
