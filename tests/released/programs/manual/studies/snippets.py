result = vhi.study("barboteu-layer", vary="h", cells=[8, 16, 32], steps=[8])
print(result)
result["displacement_h1_rate"]  # a column; result.rows has a dict for each run
result.figure()
