extends: base.yaml
name: IEEE 33-bus feeder with rated lines
description: >-
  feeder33/base with the line limits of (4) and (5) in Majidi and Zare, who do not print them; pandapower's case33bw
  has none that matter. The assumed ratings fall in four steps from the substation, and are chosen so that the feeder
  is congested. See feeder33/base for the other sources and assumed inputs.
network:
  ratings_mva: {
    "1-2": 4.5, "2-3": 4.5,
    "3-4": 3, "4-5": 3, "5-6": 3,
    "6-7": 1.5, "7-8": 1.5,
    "8-9": 1.1, "9-10": 1.1, "10-11": 1.1, "11-12": 1.1, "12-13": 1.1, "13-14": 1.1, "14-15": 1.1, "15-16": 1.1,
    "16-17": 1.1, "17-18": 1.1, "2-19": 1.1, "19-20": 1.1, "20-21": 1.1, "21-22": 1.1, "3-23": 1.1, "23-24": 1.1,
    "24-25": 1.1, "6-26": 1.1, "26-27": 1.1, "27-28": 1.1, "28-29": 1.1, "29-30": 1.1, "30-31": 1.1, "31-32": 1.1,
    "32-33": 1.1,
  }
