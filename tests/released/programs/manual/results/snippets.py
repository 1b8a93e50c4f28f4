import vhi

case = vhi.Case.load("barboteu-layer").replace({"mesh.cells": [32, 16], "time.steps": 16})
vhi.run(case, "layer")

result = vhi.Result.load("layer")
print(result)  # the summary; a table in Jupyter
result.plot("stress", component="xy").savefig("shear.pdf")
result.animate("velocity", frames=3).save("velocity.gif")
