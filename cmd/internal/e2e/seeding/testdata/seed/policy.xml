<?xml version="1.0" encoding="UTF-8"?>
<X.509_PMI_RBAC_Policy OID="1.3.6.1.4.1.32473.3.1">
  <SubjectPolicy>
    <SubjectDomainSpec ID="people"><Include LDAPDN="ou=people,dc=example,dc=org"/></SubjectDomainSpec>
  </SubjectPolicy>
  <RoleHierarchyPolicy>
    <RoleSpec Type="permisRole" OID="1.2.826.0.1.3344810.1.1.14">
      <SupRole Value="pilot"/>
      <SupRole Value="trainee"/>
    </RoleSpec>
  </RoleHierarchyPolicy>
  <SOAPolicy>
    <SOASpec ID="AA" LDAPDN="cn=AA,ou=authorities,dc=example,dc=org"/>
  </SOAPolicy>
  <RoleAssignmentPolicy>
    <RoleAssignment ID="crew">
      <SubjectDomain ID="people"/>
      <RoleList><Role Type="permisRole"/></RoleList>
      <Delegate Depth="0"/>
      <SOA ID="AA"/>
      <Validity/>
    </RoleAssignment>
  </RoleAssignmentPolicy>
  <TargetPolicy>
    <TargetDomainSpec ID="fleet"><Include URL="https://roster.example.org/"/></TargetDomainSpec>
  </TargetPolicy>
  <ActionPolicy>
    <Action ID="fly" Name="décoller"/>
  </ActionPolicy>
  <TargetAccessPolicy>
    <TargetAccess ID="pilots">
      <RoleList><Role Type="permisRole" Value="pilot"/></RoleList>
      <TargetList><Target><TargetDomain ID="fleet"/><AllowedAction ID="fly"/></Target></TargetList>
    </TargetAccess>
  </TargetAccessPolicy>
</X.509_PMI_RBAC_Policy>
