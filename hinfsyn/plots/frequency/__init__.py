"""The pictures of frequency responses: Bode and Nyquist diagrams, and gains against their limits."""
