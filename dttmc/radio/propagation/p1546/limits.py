"""The range of validity of Rec. ITU-R P.1546-6."""

FREQUENCY_MHZ = (30, 4000)
TIME_PERCENT = (1, 50)
LOCATION_PERCENT = (1, 99)
MAX_DISTANCE_KM = 1000
MIN_RX_HEIGHT_M = 1
MIN_RX_HEIGHT_AT_SEA_M = 3

# h1 is capped at the first, and raised to the second wherever a sea curve is read.
MAX_HEIGHT_M = 3000
MIN_SEA_HEIGHT_M = 3
