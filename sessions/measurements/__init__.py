"""The measurements other than Tcal: passband, stability, and the noise budget."""
