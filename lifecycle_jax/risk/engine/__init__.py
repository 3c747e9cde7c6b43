"""The one engine under risk. A period is a short list of stages, each with a step backwards and a
step forwards. A life is a scan over periods, and a life without end is a fixed point of one."""
