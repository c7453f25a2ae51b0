import java.nio.file.Files;
import java.nio.file.Path;
import java.security.Security;
import java.util.*;
import org.bouncycastle.cert.*;
import org.bouncycastle.jce.provider.BouncyCastleProvider;
import org.bouncycastle.operator.ContentVerifierProvider;
import org.bouncycastle.operator.jcajce.JcaContentVerifierProviderBuilder;

/**
 * Prints all that Bouncy Castle finds wrong with ACs. The arguments are files in DER: the CA's
 * certificate, and then each AC followed by the certificate of its issuer.
 */
public class Flaws {
    public static void main(String[] args) throws Exception {
        Security.addProvider(new BouncyCastleProvider());
        var ca = new X509CertificateHolder(read(args[0]));
        for (int i = 1; i < args.length; i += 2) {
            var ac = new X509AttributeCertificateHolder(read(args[i]));
            var issuer = new X509CertificateHolder(read(args[i + 1]));
            var flaws = new ArrayList<String>();
            if (!ac.isValidOn(new Date())) flaws.add("expired");
            if (!ac.isSignatureValid(verifier(issuer))) flaws.add("bad-signature");
            if (!issuer.isSignatureValid(verifier(ca))) flaws.add("unknown-issuer");
            if (!ac.getCriticalExtensionOIDs().isEmpty()) flaws.add("critical-extension");
            if (!ac.getIssuer().match(issuer) || !issuer.isValidOn(new Date())) flaws.add("unfit issuer");
            System.out.println(flaws);
        }
    }

    static byte[] read(String file) throws Exception {
        return Files.readAllBytes(Path.of(file));
    }

    static ContentVerifierProvider verifier(X509CertificateHolder certificate) throws Exception {
        return new JcaContentVerifierProviderBuilder().setProvider("BC").build(certificate);
    }
}
