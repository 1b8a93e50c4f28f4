import vhi

case = vhi.Case.load("lug.toml")
for coefficient in (0, 0.2, 0.4):
    result = vhi.run(case.replace({"boundary.1.friction.coefficient": coefficient}), quiet=True)
    force, peak = result.history["reaction_x"][-1], result.contact["pressure"].max()
    print(f"friction {coefficient}: {force:.0f} N per mm of thickness, peak pressure {peak:.0f} MPa")
result.plot("stress", component="xx").savefig("lug.png")
