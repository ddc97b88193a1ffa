# The tables of the .slt files. Each test deals their rows out to owners of its own.
- name: dept
  owners: []
  columns:
    - {name: id, type: integer, unique: true, nullable: false}
    - {name: title, type: varchar(8), ascii: true}
    - {name: region, type: varchar(5), values: [north, south, west]}
    - {name: budget, type: "decimal(10,2)"}
- name: emp
  owners: []
  columns:
    - {name: id, type: integer, unique: true, nullable: false, min: 1, max: 100}
    - {name: name, type: varchar(6)}
    - {name: dept, type: integer}
    - {name: boss, type: smallint}
    - {name: pay, type: "decimal(8,2)"}
    - {name: hired, type: date}
    - {name: remote, type: boolean}
- name: sale
  owners: []
  keys: [[emp, line]]
  columns:
    - {name: emp, type: bigint}
    - {name: line, type: smallint, nullable: false, min: 1, max: 9}
    - {name: item, type: varchar(6), ascii: true}
    - {name: qty, type: integer}
    - {name: price, type: "decimal(6,2)"}
    - {name: sold, type: timestamp}
- name: edge
  owners: []
  columns:
    - {name: id, type: smallint, unique: true}
    - {name: small, type: smallint}
    - {name: medium, type: integer}
    - {name: big, type: bigint}
    - {name: money, type: "decimal(30,2)"}
    - {name: wide, type: "decimal(38,0)"}
    - {name: d, type: date}
    - {name: t, type: timestamp}
    - {name: word, type: varchar(5)}
- name: vacant
  owners: []
  columns:
    - {name: id, type: integer}
    - {name: word, type: varchar(3)}
