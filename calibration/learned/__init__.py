"""The slope law and power offsets that measured DDMs teach the operator."""
