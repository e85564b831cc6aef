"""Mean curvature flow with a prescribed contact angle."""
