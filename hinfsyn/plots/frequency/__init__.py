"""The pictures of frequency responses: Bode and Nyquist diagrams, singular values, and gains against their limits."""
