"""DVB-T2 receivers, as Rec. ITU-R BT.2033-0 (01/2013) describes them."""
