"""The command line: a thin skin on the library, which it imports only once a command runs."""
