# yaml-language-server: $schema=lab.schema.json
#
# A lab for pmibox. Every key is optional.
#   pmibox serve --seed .   starts it
#   pmibox seed test .      holds it to decisions.csv
#   pmibox reset            loads your changes into the running lab

base: dc=example,dc=org

settings:                        # any flag of pmibox serve; a flag or a variable wins
  admin-password: secret         # of cn=admin,dc=example,dc=org

people:                          # uid=ann,ou=people,dc=example,dc=org
  ann:
    name: Ann Archer
    password: secret             # plain, or a hash in quotes
    groups: [staff]              # cn=staff,ou=groups,dc=example,dc=org
    roles: [editor]              # an attribute certificate for each
  bob:
    name: Bob Baker
    password: secret
    groups: [staff]
    roles: [reader]
    attributes: {title: Trainee} # any LDAP attributes

roles:                           # compiled to a policy, which pmibox policy get prints
  reader:
    may:
      - {actions: [read], resource: document}   # a type, TYPE/ID, a DN or a URL
  editor:
    includes: [reader]
    may:
      - {actions: [write, delete], resource: document}

everybody:                       # what needs no role
  may:
    - {actions: [read], resource: document/welcome}

applications:                    # SAML metadata is at http://localhost:8080/saml/metadata
  myapp:
    saml:
      entityId: http://localhost:3000/saml
      acs: http://localhost:3000/saml/acs
      nameId: email
