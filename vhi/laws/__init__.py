"""Materials, flow, normal contact, friction and damage."""
