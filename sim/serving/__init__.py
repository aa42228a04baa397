"""How the program reaches the emulators: in this process, or over sockets and pseudo-terminals."""
