KN: dict = {}
