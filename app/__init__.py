"""The Gleaner service. Its interface is HTTP and the command line; this package is private."""
