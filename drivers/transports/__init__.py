"""How bytes reach an instrument: VISA, a serial port, or a Prologix adapter."""
