base: dc=bank,dc=example
settings: {admin-password: secret}
people:
  ann:  {name: Ann Archer,   password: secret, groups: [tellers],  roles: [teller]}
  bob:  {name: Bob Baker,    password: secret, groups: [tellers],  roles: [teller]}
  cai:  {name: Cai Chen,     password: secret, groups: [tellers],  roles: [teller]}
  dev:  {name: Dev Desai,    password: secret, groups: [tellers],  roles: [{role: teller, revoked: true}]}
  eve:  {name: Eve Evans,    password: secret, groups: [lending],  roles: [lender]}
  fay:  {name: Fay Fischer,  password: secret, groups: [lending],  roles: [lender, teller]}
  gus:  {name: Gus Garcia,   password: secret, groups: [lending],  roles: [{role: lender, delegatedBy: hana}]}
  hana: {name: Hana Haddad,  password: secret, groups: [staff],    roles: [{role: manager, delegable: true}]}
  ivan: {name: Ivan Ivanov,  password: secret, groups: [staff],    roles: [manager]}
  jo:   {name: Jo Jones,     password: secret, groups: [auditors], roles: [auditor]}
  kim:  {name: Kim Kato,     password: secret, roles: [{role: auditor, notBefore: 2090-01-01, notAfter: 2090-03-31}]}
  lou:  {name: Lou Lambert,  password: secret, attributes: {mail: lou@example.net, title: Customer}}
groups:
  tellers: {groups: [staff]}
  lending: {groups: [staff]}
roles:
  teller:
    may: [{actions: [read, deposit, withdraw], resource: account}]
  lender:
    may:
      - {actions: [read], resource: account}
      - {actions: [read, create], resource: loan}
  manager:
    includes: [teller, lender]
    may: [{actions: [approve], resource: loan}]
  auditor:
    may:
      - {actions: [read], resource: account}
      - {actions: [read], resource: loan}
everybody:
  may: [{actions: [read], resource: "https://bank.example/rates"}]
applications:
  counter:
    saml: {entityId: "https://counter.bank.example", acs: "http://localhost:3000/acs", nameId: email}
  loans:
    saml: {entityId: "https://loans.bank.example", acs: "http://localhost:3001/acs", attributes: [mail=email, memberOf=groups]}
