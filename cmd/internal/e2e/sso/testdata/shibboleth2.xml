<SPConfig xmlns="urn:mace:shibboleth:3.0:native:sp:config">
  <OutOfProcess logger="/etc/shibboleth/console.logger"/>
  <InProcess logger="/etc/shibboleth/console.logger"/>
  <UnixListener address="{{.Socket}}"/>

  <ApplicationDefaults entityID="{{.URL}}/shibboleth" REMOTE_USER="uid" signing="true" requireTransportAuth="false">
    <Sessions handlerSSL="false" cookieProps="http" redirectLimit="exact" relayState="ss:mem" checkAddress="false">
      <SSO entityID="{{.IdP}}">SAML2</SSO>
      <Logout>SAML2 Local</Logout>
      <Handler type="MetadataGenerator" Location="/Metadata"/>
      <Handler type="Session" Location="/Session" showAttributeValues="true"/>
    </Sessions>
    <Errors supportContact="nobody@example.org"/>
    <MetadataProvider type="XML" validate="true" path="{{.Dir}}/idp.xml"/>
    <AttributeExtractor type="XML">
      <Attributes xmlns="urn:mace:shibboleth:2.0:attribute-map">
        <Attribute name="urn:oid:1.2.826.0.1.3344810.1.1.14" id="permisRole"/>
        <Attribute name="urn:oid:0.9.2342.19200300.100.1.1" id="uid"/>
      </Attributes>
    </AttributeExtractor>
    <!-- It asks only if the login came without attributes. -->
    <AttributeResolver type="Query" subjectMatch="true"/>
    <CredentialResolver type="File" key="{{.Dir}}/sp.key" certificate="{{.Dir}}/sp.cer"/>
  </ApplicationDefaults>

  <SecurityPolicyProvider type="XML" path="/etc/shibboleth/security-policy.xml"/>
  <ProtocolProvider type="XML" path="/etc/shibboleth/protocols.xml"/>
</SPConfig>
