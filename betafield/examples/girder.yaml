# Two spans, 182 members, 60 times redundant: far too many modes to enumerate, yet beta is proven.
title: Continuous lattice girder (tonf, cm)
parameters: {u_allow: 7}
variables:
  P1: {dist: normal, mean: 9.74, cov: 0.3}
  P2: {dist: normal, mean: 7.76, cov: 0.3}
  P3: {dist: normal, mean: 6.52, cov: 0.3}
  P4: {dist: normal, mean: 6.39, cov: 0.3}
  P5: {dist: normal, mean: 10.69, cov: 0.3}
  P6: {dist: normal, mean: 11.23, cov: 0.3}
  P7: {dist: normal, mean: 9.58, cov: 0.3}
  P8: {dist: normal, mean: 10.24, cov: 0.3}
  P9: {dist: normal, mean: 9.24, cov: 0.3}
  P10: {dist: normal, mean: 11.35, cov: 0.3}
  P11: {dist: normal, mean: 10.71, cov: 0.3}
  P12: {dist: normal, mean: 6.31, cov: 0.3}
  P13: {dist: normal, mean: 10.93, cov: 0.3}
  P14: {dist: normal, mean: 6.48, cov: 0.3}
  P15: {dist: normal, mean: 10.24, cov: 0.3}
  P16: {dist: normal, mean: 7.25, cov: 0.3}
  P17: {dist: normal, mean: 10.96, cov: 0.3}
  P18: {dist: normal, mean: 9.22, cov: 0.3}
  P19: {dist: normal, mean: 7.92, cov: 0.3}
model:
  type: truss
  nodes:
    N0_0: [0, 0]
    N0_1: [0, 150]
    N0_2: [0, 300]
    N1_0: [200, 0]
    N1_1: [200, 150]
    N1_2: [200, 300]
    N2_0: [400, 0]
    N2_1: [400, 150]
    N2_2: [400, 300]
    N3_0: [600, 0]
    N3_1: [600, 150]
    N3_2: [600, 300]
    N4_0: [800, 0]
    N4_1: [800, 150]
    N4_2: [800, 300]
    N5_0: [1000, 0]
    N5_1: [1000, 150]
    N5_2: [1000, 300]
    N6_0: [1200, 0]
    N6_1: [1200, 150]
    N6_2: [1200, 300]
    N7_0: [1400, 0]
    N7_1: [1400, 150]
    N7_2: [1400, 300]
    N8_0: [1600, 0]
    N8_1: [1600, 150]
    N8_2: [1600, 300]
    N9_0: [1800, 0]
    N9_1: [1800, 150]
    N9_2: [1800, 300]
    N10_0: [2000, 0]
    N10_1: [2000, 150]
    N10_2: [2000, 300]
    N11_0: [2200, 0]
    N11_1: [2200, 150]
    N11_2: [2200, 300]
    N12_0: [2400, 0]
    N12_1: [2400, 150]
    N12_2: [2400, 300]
    N13_0: [2600, 0]
    N13_1: [2600, 150]
    N13_2: [2600, 300]
    N14_0: [2800, 0]
    N14_1: [2800, 150]
    N14_2: [2800, 300]
    N15_0: [3000, 0]
    N15_1: [3000, 150]
    N15_2: [3000, 300]
    N16_0: [3200, 0]
    N16_1: [3200, 150]
    N16_2: [3200, 300]
    N17_0: [3400, 0]
    N17_1: [3400, 150]
    N17_2: [3400, 300]
    N18_0: [3600, 0]
    N18_1: [3600, 150]
    N18_2: [3600, 300]
    N19_0: [3800, 0]
    N19_1: [3800, 150]
    N19_2: [3800, 300]
    N20_0: [4000, 0]
    N20_1: [4000, 150]
    N20_2: [4000, 300]
  supports:
    N0_0: [x, y]
    N10_0: [y]
    N20_0: [y]
  sections:
    chord: {E: 2100, area: 60, tension: 144, compression: 125}
    post: {E: 2100, area: 30, tension: 72, compression: 58}
    brace: {E: 2100, area: 22, tension: 52.8, compression: 37}
  members:
    m1: [N0_0, N1_0, chord]
    m2: [N0_0, N0_1, post]
    m3: [N0_0, N1_1, brace]
    m4: [N1_0, N0_1, brace]
    m5: [N0_1, N1_1, chord]
    m6: [N0_1, N0_2, post]
    m7: [N0_1, N1_2, brace]
    m8: [N1_1, N0_2, brace]
    m9: [N0_2, N1_2, chord]
    m10: [N1_0, N2_0, chord]
    m11: [N1_0, N1_1, post]
    m12: [N1_0, N2_1, brace]
    m13: [N2_0, N1_1, brace]
    m14: [N1_1, N2_1, chord]
    m15: [N1_1, N1_2, post]
    m16: [N1_1, N2_2, brace]
    m17: [N2_1, N1_2, brace]
    m18: [N1_2, N2_2, chord]
    m19: [N2_0, N3_0, chord]
    m20: [N2_0, N2_1, post]
    m21: [N2_0, N3_1, brace]
    m22: [N3_0, N2_1, brace]
    m23: [N2_1, N3_1, chord]
    m24: [N2_1, N2_2, post]
    m25: [N2_1, N3_2, brace]
    m26: [N3_1, N2_2, brace]
    m27: [N2_2, N3_2, chord]
    m28: [N3_0, N4_0, chord]
    m29: [N3_0, N3_1, post]
    m30: [N3_0, N4_1, brace]
    m31: [N4_0, N3_1, brace]
    m32: [N3_1, N4_1, chord]
    m33: [N3_1, N3_2, post]
    m34: [N3_1, N4_2, brace]
    m35: [N4_1, N3_2, brace]
    m36: [N3_2, N4_2, chord]
    m37: [N4_0, N5_0, chord]
    m38: [N4_0, N4_1, post]
    m39: [N4_0, N5_1, brace]
    m40: [N5_0, N4_1, brace]
    m41: [N4_1, N5_1, chord]
    m42: [N4_1, N4_2, post]
    m43: [N4_1, N5_2, brace]
    m44: [N5_1, N4_2, brace]
    m45: [N4_2, N5_2, chord]
    m46: [N5_0, N6_0, chord]
    m47: [N5_0, N5_1, post]
    m48: [N5_0, N6_1, brace]
    m49: [N6_0, N5_1, brace]
    m50: [N5_1, N6_1, chord]
    m51: [N5_1, N5_2, post]
    m52: [N5_1, N6_2, brace]
    m53: [N6_1, N5_2, brace]
    m54: [N5_2, N6_2, chord]
    m55: [N6_0, N7_0, chord]
    m56: [N6_0, N6_1, post]
    m57: [N6_0, N7_1, brace]
    m58: [N7_0, N6_1, brace]
    m59: [N6_1, N7_1, chord]
    m60: [N6_1, N6_2, post]
    m61: [N6_1, N7_2, brace]
    m62: [N7_1, N6_2, brace]
    m63: [N6_2, N7_2, chord]
    m64: [N7_0, N8_0, chord]
    m65: [N7_0, N7_1, post]
    m66: [N7_0, N8_1, brace]
    m67: [N8_0, N7_1, brace]
    m68: [N7_1, N8_1, chord]
    m69: [N7_1, N7_2, post]
    m70: [N7_1, N8_2, brace]
    m71: [N8_1, N7_2, brace]
    m72: [N7_2, N8_2, chord]
    m73: [N8_0, N9_0, chord]
    m74: [N8_0, N8_1, post]
    m75: [N8_0, N9_1, brace]
    m76: [N9_0, N8_1, brace]
    m77: [N8_1, N9_1, chord]
    m78: [N8_1, N8_2, post]
    m79: [N8_1, N9_2, brace]
    m80: [N9_1, N8_2, brace]
    m81: [N8_2, N9_2, chord]
    m82: [N9_0, N10_0, chord]
    m83: [N9_0, N9_1, post]
    m84: [N9_0, N10_1, brace]
    m85: [N10_0, N9_1, brace]
    m86: [N9_1, N10_1, chord]
    m87: [N9_1, N9_2, post]
    m88: [N9_1, N10_2, brace]
    m89: [N10_1, N9_2, brace]
    m90: [N9_2, N10_2, chord]
    m91: [N10_0, N11_0, chord]
    m92: [N10_0, N10_1, post]
    m93: [N10_0, N11_1, brace]
    m94: [N11_0, N10_1, brace]
    m95: [N10_1, N11_1, chord]
    m96: [N10_1, N10_2, post]
    m97: [N10_1, N11_2, brace]
    m98: [N11_1, N10_2, brace]
    m99: [N10_2, N11_2, chord]
    m100: [N11_0, N12_0, chord]
    m101: [N11_0, N11_1, post]
    m102: [N11_0, N12_1, brace]
    m103: [N12_0, N11_1, brace]
    m104: [N11_1, N12_1, chord]
    m105: [N11_1, N11_2, post]
    m106: [N11_1, N12_2, brace]
    m107: [N12_1, N11_2, brace]
    m108: [N11_2, N12_2, chord]
    m109: [N12_0, N13_0, chord]
    m110: [N12_0, N12_1, post]
    m111: [N12_0, N13_1, brace]
    m112: [N13_0, N12_1, brace]
    m113: [N12_1, N13_1, chord]
    m114: [N12_1, N12_2, post]
    m115: [N12_1, N13_2, brace]
    m116: [N13_1, N12_2, brace]
    m117: [N12_2, N13_2, chord]
    m118: [N13_0, N14_0, chord]
    m119: [N13_0, N13_1, post]
    m120: [N13_0, N14_1, brace]
    m121: [N14_0, N13_1, brace]
    m122: [N13_1, N14_1, chord]
    m123: [N13_1, N13_2, post]
    m124: [N13_1, N14_2, brace]
    m125: [N14_1, N13_2, brace]
    m126: [N13_2, N14_2, chord]
    m127: [N14_0, N15_0, chord]
    m128: [N14_0, N14_1, post]
    m129: [N14_0, N15_1, brace]
    m130: [N15_0, N14_1, brace]
    m131: [N14_1, N15_1, chord]
    m132: [N14_1, N14_2, post]
    m133: [N14_1, N15_2, brace]
    m134: [N15_1, N14_2, brace]
    m135: [N14_2, N15_2, chord]
    m136: [N15_0, N16_0, chord]
    m137: [N15_0, N15_1, post]
    m138: [N15_0, N16_1, brace]
    m139: [N16_0, N15_1, brace]
    m140: [N15_1, N16_1, chord]
    m141: [N15_1, N15_2, post]
    m142: [N15_1, N16_2, brace]
    m143: [N16_1, N15_2, brace]
    m144: [N15_2, N16_2, chord]
    m145: [N16_0, N17_0, chord]
    m146: [N16_0, N16_1, post]
    m147: [N16_0, N17_1, brace]
    m148: [N17_0, N16_1, brace]
    m149: [N16_1, N17_1, chord]
    m150: [N16_1, N16_2, post]
    m151: [N16_1, N17_2, brace]
    m152: [N17_1, N16_2, brace]
    m153: [N16_2, N17_2, chord]
    m154: [N17_0, N18_0, chord]
    m155: [N17_0, N17_1, post]
    m156: [N17_0, N18_1, brace]
    m157: [N18_0, N17_1, brace]
    m158: [N17_1, N18_1, chord]
    m159: [N17_1, N17_2, post]
    m160: [N17_1, N18_2, brace]
    m161: [N18_1, N17_2, brace]
    m162: [N17_2, N18_2, chord]
    m163: [N18_0, N19_0, chord]
    m164: [N18_0, N18_1, post]
    m165: [N18_0, N19_1, brace]
    m166: [N19_0, N18_1, brace]
    m167: [N18_1, N19_1, chord]
    m168: [N18_1, N18_2, post]
    m169: [N18_1, N19_2, brace]
    m170: [N19_1, N18_2, brace]
    m171: [N18_2, N19_2, chord]
    m172: [N19_0, N20_0, chord]
    m173: [N19_0, N19_1, post]
    m174: [N19_0, N20_1, brace]
    m175: [N20_0, N19_1, brace]
    m176: [N19_1, N20_1, chord]
    m177: [N19_1, N19_2, post]
    m178: [N19_1, N20_2, brace]
    m179: [N20_1, N19_2, brace]
    m180: [N19_2, N20_2, chord]
    m181: [N20_0, N20_1, post]
    m182: [N20_1, N20_2, post]
  loads:
  - {node: N1_2, fy: -P1}
  - {node: N2_2, fy: -P2}
  - {node: N3_2, fy: -P3}
  - {node: N4_2, fy: -P4}
  - {node: N5_2, fy: -P5}
  - {node: N6_2, fy: -P6}
  - {node: N7_2, fy: -P7}
  - {node: N8_2, fy: -P8}
  - {node: N9_2, fy: -P9}
  - {node: N10_2, fy: -P10}
  - {node: N11_2, fy: -P11}
  - {node: N12_2, fy: -P12}
  - {node: N13_2, fy: -P13}
  - {node: N14_2, fy: -P14}
  - {node: N15_2, fy: -P15}
  - {node: N16_2, fy: -P16}
  - {node: N17_2, fy: -P17}
  - {node: N18_2, fy: -P18}
  - {node: N19_2, fy: -P19}
limits:
  displacement: {type: displacement, node: N5_0, direction: -90, allowable: u_allow}
sweep:
  u_allow: [4, 5, 6, 7, 8, 10]
methods:
  form: {}
  mc: {samples: 200000}
units: {length: cm, force: tonf, u_allow: cm, P1: tonf, P2: tonf, P3: tonf, P4: tonf, P5: tonf, P6: tonf, P7: tonf,
  P8: tonf, P9: tonf, P10: tonf, P11: tonf, P12: tonf, P13: tonf, P14: tonf, P15: tonf, P16: tonf, P17: tonf,
  P18: tonf, P19: tonf}
seed: 1
