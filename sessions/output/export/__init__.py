"""From a session to an observatory's file. `formats` has the files themselves."""
