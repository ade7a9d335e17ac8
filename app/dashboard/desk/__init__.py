"""Today, and the pages on which rescues are posted and followed."""
